"""What each life loses in the year of its first failure."""

import numpy as np

LEVEL = 10  # The F-N curve is compared at this loss, which is one of its points however wide it is.


def loss_of_lives(values, states):
    """Return each life's loss, which is 0 if it stands, and the same at its worth today."""
    design, loss = values.meaning.design, values.meaning.design.loss
    top = states.occurred(design.top)
    year, lives = top.argmax(axis=0), np.arange(values.count)

    def then(table):
        return np.broadcast_to(table, top.shape)[year, lives]

    amounts = [
        then(values.result(formula, ())) * then(states.occurred(mode))
        for mode, formula in loss.if_fails.items()
    ]
    amount = np.sum(amounts, axis=0) if loss.adds_up else np.max(amounts, axis=0)
    amount = np.maximum(amount - then(values.result(loss.otherwise, ())), 0) * top[-1]
    return amount, amount / (1 + loss.discount_rate) ** (year + 1.0 - design.survived)
