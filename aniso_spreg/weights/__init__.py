"""Components of spatial weights, and their builders."""
