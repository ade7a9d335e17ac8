"""The routes that need no key: a volunteer's link, and Twilio's callbacks."""
