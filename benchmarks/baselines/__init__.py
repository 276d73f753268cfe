"""What pgjax is measured against."""
