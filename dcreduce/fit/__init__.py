"""From a profiled table to its points, and the passes that fetch or label its rows."""
