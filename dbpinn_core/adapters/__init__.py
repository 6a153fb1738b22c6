"""dbpinn's problems and kernels for other people's training code."""
