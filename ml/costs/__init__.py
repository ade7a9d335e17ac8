"""The confidence ball around μ, the cost of notifying each volunteer that nobody modelled."""
