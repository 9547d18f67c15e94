"""Covariance models, which variograms and fields share, and Gaussian fields drawn from them."""
