"""The methods that `traits.METHODS` lists, and what they share."""
