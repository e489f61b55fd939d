export async function GET(_request, { params }) {
  const { id } = await params;
  if (id === 'broken') throw new RangeError('no such order');
  return Response.json({ id });
}
