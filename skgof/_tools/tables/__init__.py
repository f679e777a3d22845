"""Tests across folds, families and groups, built on fitted estimators."""
