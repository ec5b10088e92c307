"""A team of threads, in place of dask's workers."""

import queue
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from types import SimpleNamespace

from a4dvar_cli.core.bands import Band


def on_bands(work, cuts, halo):
    """Each worker's work(band). One that fails or ends tells the others, which may be waiting for it."""
    ranks = range(len(cuts) - 1)
    lines = {(sender, receiver): queue.SimpleQueue() for sender in ranks for receiver in ranks}

    def run(rank):
        def take(sender):
            if isinstance(parcel := lines[sender, rank].get(timeout=120), Exception):
                raise parcel
            return parcel

        def trade(parcels, senders):
            for receiver, parcel in parcels.items():
                lines[rank, receiver].put(deepcopy(parcel))
            return {sender: take(sender) for sender in senders}

        last_word = AssertionError(f"worker {rank} has ended")
        try:
            return work(Band.of(SimpleNamespace(rank=rank, trade=trade), cuts, halo))
        except Exception as error:
            last_word = error
            raise
        finally:
            for receiver in ranks:
                lines[rank, receiver].put(last_word)

    with ThreadPoolExecutor(len(ranks)) as pool:
        return list(pool.map(run, ranks))
