"""Why there is no controller or no plan, and remedies that have been tried."""
