"""Prints DAPPER's median seconds on the Lorenz-96 case. It runs in DAPPER's own environment."""

import statistics
import sys
import time

import dapper.tools.progressbar
from dapper.da_methods import EnKF
from dapper.mods.Lorenz96.sakov2008 import HMM

dapper.tools.progressbar.disable_progbar = True
HMM.tseq.Ko = int(sys.argv[1]) - 1
truth, observations = HMM.simulate()
times = []
for _ in range(3):
    start = time.perf_counter()
    EnKF("PertObs", N=40, infl=1.06).assimilate(HMM, truth, observations, liveplots=False)
    times.append(time.perf_counter() - start)
print(statistics.median(times))
