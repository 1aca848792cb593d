"""What is said of a result: the JSON, the verdict and the pictures."""
