"""From what the user wrote to a frozen, validated Study and its System; alone knows Hydra."""
