"""Fitting the user's scikit-learn model: its folds, weights and target scale."""
