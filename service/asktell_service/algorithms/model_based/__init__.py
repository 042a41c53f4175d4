"""The searches behind `quadratic-model`, `cma-es` and `auto`. Each fills a `Turn` from one shared history."""
