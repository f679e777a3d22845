"""The models and laws that users bring: how to fit them, sample them and look inside them."""
