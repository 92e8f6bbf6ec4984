"""The report's methods: what this run did, in words for a paper."""
