"""Maps: their files and images, their rasters and their distance fields."""
