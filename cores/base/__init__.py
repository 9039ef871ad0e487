"""What every core implements, and the parts that cores share."""
