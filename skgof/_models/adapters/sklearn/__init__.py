"""The adapter of scikit-learn's estimators, and of any object that predicts as they do."""
