"""What a sampler averages: each integrand maps standard normal values to terms of a sum."""
