"""Start or join Ray, check it, submit jobs to it, and templates that deploy it."""
