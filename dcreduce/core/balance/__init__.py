"""Choose many rows at once, or divide all rows into parts, by swaps within small leaves."""
