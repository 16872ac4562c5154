"""Real calls of the statistic: batches, workers, and their warnings and options."""
