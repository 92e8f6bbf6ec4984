"""The census: what happened on this very site, summed by zone and by interval."""
