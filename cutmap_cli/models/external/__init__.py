"""Models that are programs. Each kind runs in worker processes, whose code is in `child`."""
