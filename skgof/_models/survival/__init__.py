"""Regressions of right-censored times: their likelihoods, solvers and draws."""
