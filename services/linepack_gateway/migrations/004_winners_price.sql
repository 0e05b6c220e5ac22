-- The `nts_price` of these is for an auction's winners alone, so they are dropped, and screened again from Kafka.
UPDATE cursors SET projections = '{}'
WHERE topic LIKE '%allocation.completed' AND EXISTS (SELECT FROM results WHERE type = 'ip_auction.closed');
DELETE FROM results WHERE type = 'ip_auction.closed';
