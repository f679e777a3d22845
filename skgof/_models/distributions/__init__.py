"""The distribution that a model predicts for each row's target."""
