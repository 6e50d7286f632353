"""Power, Sv, TS, angles and pulse lengths: numpy and nothing else."""
