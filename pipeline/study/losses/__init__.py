"""The keys `losses` and `cost`: from what the user wrote to the losses of a problem."""
