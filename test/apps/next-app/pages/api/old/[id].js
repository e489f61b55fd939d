export default function handler(req, res) {
  if (req.query.id === 'broken') throw new SyntaxError('no such thing');
  res.json({ id: req.query.id });
}
