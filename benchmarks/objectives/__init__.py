"""Studies that say what is wanted: several objectives, a target, or residuals."""
