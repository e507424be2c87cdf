//! Controllers that reach the bounds, and loop-by-loop stabilization.
