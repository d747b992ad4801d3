"""Finding where in standard normal space a tile of designs fails."""
