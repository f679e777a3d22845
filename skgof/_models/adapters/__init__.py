"""What skgof knows of users' models: a short file for each kind."""
