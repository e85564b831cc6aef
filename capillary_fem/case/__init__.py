"""Case files: reading, validation, and the expressions and sets that they describe."""
