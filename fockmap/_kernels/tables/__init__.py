"""The seven routines under their own names, and the ranking of states that they share."""
