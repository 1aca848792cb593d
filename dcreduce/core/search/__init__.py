"""The two swap searches, for equal and for solved weights, and the policy of an update."""
