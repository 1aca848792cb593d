"""What every search for rows compares them by: the features, and the kernel made of them."""
