"""BAM's ADMB files."""
