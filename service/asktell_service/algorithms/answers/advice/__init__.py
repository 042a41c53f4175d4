"""What a study tells its user unasked. docs/answers.md says how each piece is decided.

The thresholds were tuned with `python -m benchmarks.answers.advice_rates --tuning`.
"""
