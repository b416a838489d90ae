"""What one tab holds. Every setting has a key and a text, which controls, links and lessons all share."""
