"""Studies with several objectives or a target: a model of each metric, or breeding where evaluations are cheap."""
