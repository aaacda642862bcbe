"""What every layer needs: errors, types, threads and atomic writes."""
