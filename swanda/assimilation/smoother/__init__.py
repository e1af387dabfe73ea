"""An iterative ensemble smoother, which takes the engine as a black box."""
