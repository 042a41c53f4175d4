"""The default method, which chooses among the model-based ones.

Here and in `quadratic` and `cma`, a "tuned" number was set on the box, smooth and constrained suites, as
docs/benchmarks/auto.md describes. One "by judgement" has no benchmark behind it.
"""
