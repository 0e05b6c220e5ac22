"""The web layer of the portal and the console: sign-in, pages with their JSON twins, forms, uploads and sending."""
