"""The code of a worker process. It starts often, so it imports as little as it can."""
