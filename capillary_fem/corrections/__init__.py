"""Each module removes one discretisation error of a step, and has a switch. See "Corrections" in docs/method.md."""
