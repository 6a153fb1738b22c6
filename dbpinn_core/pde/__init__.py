"""From a user's mathematics to the form that is trained."""
