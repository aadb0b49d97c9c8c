"""Several vehicles: in lockstep, or on the wall clock with a process for each."""
