"""How rows come about, a file for each way. Resamples are made the way the data were."""
