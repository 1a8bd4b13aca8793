"""What a converter does to a Gaussian: the statistics of signs, and the quadratic form."""
