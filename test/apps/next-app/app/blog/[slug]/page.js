import { notFound } from 'next/navigation';

export default async function Post({ params }) {
  const { slug } = await params;
  if (slug === 'missing') notFound();
  if (slug === 'broken') throw new TypeError('no such post');
  return <h1>{slug}</h1>;
}
