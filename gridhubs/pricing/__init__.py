"""Why a price is what it is, other ways to price a schedule, and emission rates."""
