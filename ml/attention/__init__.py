"""What a notification does: whom it reaches, how soon they answer, and how it tires them."""
