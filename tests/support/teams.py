"""A team of threads, in place of dask's workers."""

import queue
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from types import SimpleNamespace

from a4dvar_cli.core.bands import Band


def on_bands(work, cuts, halo):
    """Each worker's work(band)."""
    ranks = range(len(cuts) - 1)
    lines = {(sender, receiver): queue.SimpleQueue() for sender in ranks for receiver in ranks}

    def run(rank):
        def trade(parcels, senders):
            for receiver, parcel in parcels.items():
                lines[rank, receiver].put(deepcopy(parcel))
            return {sender: lines[sender, rank].get(timeout=90) for sender in senders}

        return work(Band.of(SimpleNamespace(rank=rank, trade=trade), cuts, halo))

    with ThreadPoolExecutor(len(ranks)) as pool:
        return list(pool.map(run, ranks))
