"""The nodes of a run: thin glue over the trees, the cores and the simulator."""
