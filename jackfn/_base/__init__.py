"""What every stage needs: errors, types, and the limits of memory."""
