"""From what the user wrote to a frozen, validated Study; the only place that knows Hydra."""
