"""Linear systems theory, conic programs and polygons. Nothing here knows of a controller."""
