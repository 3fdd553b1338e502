"""Special-function kernels, and the scipy distribution built on them."""
