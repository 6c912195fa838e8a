"""The logistic surplus production model, which BAM is checked against."""
