"""Raw numbers to physical ones, with uncertainties."""
