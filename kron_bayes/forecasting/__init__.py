"""One-step predictions, forecasts of whole paths, and the size of the noise ahead."""
