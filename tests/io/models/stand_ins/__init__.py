"""A small stand-in for each model family, with files laid out as the model itself writes them.

Each has `restart(path, seed)`, and `run(restart, output)`, which holds the state still for a day.
Land holds `JUNK` in restarts where the model does not read it, so that any change there shows.
"""

from tests.io.models.stand_ins.getm import Getm
from tests.io.models.stand_ins.layered import Hycom, Mom6
from tests.io.models.stand_ins.terrain import Croco, Pom, Roms, UclaRoms
from tests.io.models.stand_ins.z_levels import Mitgcm, Nemo, PlainCf, Veros

FAMILIES = (Roms, Croco, UclaRoms, Getm, Nemo, Mom6, Hycom, Pom, Mitgcm, PlainCf, Veros)
