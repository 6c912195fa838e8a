"""Writing a fit as a ``.rdat``, the R list that BAM's own tools read."""
