"""Running the kernels: proposals, chains, stopping, batches, executors and checkpoints."""
