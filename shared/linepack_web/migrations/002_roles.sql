-- Only a member of the transporter's staff has a role.
ALTER TABLE keys ADD role text;
